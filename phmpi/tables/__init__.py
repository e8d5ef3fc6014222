"""CSV, xlsx and GeoJSON files as one `Table`. Nothing here knows what the rows describe."""
