"""The SQLite file that a search resumes from. FORMATS.md has its format."""
