"""The page's templates, styles and scripts, as they are shipped."""

from contextlib import suppress
from importlib import resources
from pathlib import Path

import jinja2
from jinja2 import Environment, FileSystemBytecodeCache, FunctionLoader, StrictUndefined, Template
from jinja2.bccache import Bucket


def asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def plotly_script() -> bytes:
    """It is most of a page, and far slower to pass through a template as text."""
    return resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()


def template(name: str) -> Template:
    jinja = Environment(
        loader=FunctionLoader(asset),
        bytecode_cache=_Compiled(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return jinja.get_template(name)


class _Compiled(FileSystemBytecodeCache):
    """Keeps compiled templates beside Python's own bytecode, where that can be done."""

    def __init__(self) -> None:
        super().__init__(str(Path(__file__).with_name("__pycache__")))

    def get_source_checksum(self, source: str) -> str:
        """The code also depends on Jinja's version, and on the settings above."""
        stamps = [Path(file).stat().st_mtime_ns for file in (jinja2.__file__, __file__)]
        return super().get_source_checksum(f"{stamps}{source}")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)
