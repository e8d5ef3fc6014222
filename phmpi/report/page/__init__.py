"""report.html: one file, with its charts drawn in the browser by an inlined plotly.js."""
