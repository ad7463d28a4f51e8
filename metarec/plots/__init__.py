"""Plain arrays in, matplotlib figures out. Import these modules only when something is drawn."""
