"""The command line: arguments in, library calls, tables out."""
