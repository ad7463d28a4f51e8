"""Building a meta-database: corpora, simulation, and planning and running the work."""
