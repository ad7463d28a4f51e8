"""Why a model was chosen, in words and in numbers."""
