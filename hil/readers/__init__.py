"""Users' files as people save them: text, YAML, tables and orbit files."""
