"""All drawing. Every module here but `accessor` loads matplotlib, so import them late."""
