"""The SQLite file that a search resumes from. docs/formats.md has its format."""
