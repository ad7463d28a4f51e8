"""The text of cells to numbers and dates, decided over a whole column."""
