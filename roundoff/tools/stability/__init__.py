"""Is a function stable? Its grade, an input that shows it, and the guilty line."""
