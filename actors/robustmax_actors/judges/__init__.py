"""What decides a match. Importing this package is cheap."""
