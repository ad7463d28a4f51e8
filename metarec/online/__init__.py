"""The public calls. Each reads the data, hands it to the engine, and shapes the result."""
