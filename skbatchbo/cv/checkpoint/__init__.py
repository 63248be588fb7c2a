"""The SQLite file that a search resumes from. docs/long-searches.md has its format."""
