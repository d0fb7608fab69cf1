"""One module for each command, named for it. Its `command` parses arguments, calls the API and shows the result."""
