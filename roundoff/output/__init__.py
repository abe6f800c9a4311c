"""Tables, figures, pages and numbers, and the base of all results. Nothing here knows a particular result."""
