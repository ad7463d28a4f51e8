"""The bytes of a file to a table, one module per format."""
