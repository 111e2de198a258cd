"""`rsloss serve`: a page on the user's own computer, from a spreadsheet to this week's answer."""
