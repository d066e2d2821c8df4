"""Users' files as UTF-8 text, however they were compressed, encoded or stored."""

from ockg.pipeline.textfiles.input_file import STANDARD_INPUT, InputFile, read_text

__all__ = ["STANDARD_INPUT", "InputFile", "read_text"]
