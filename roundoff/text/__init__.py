"""Words and arguments: names with suggestions, phrases with numbers, and checks of what people pass."""
