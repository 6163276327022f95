"""From a file's bytes to people's fields, and back. Nothing here touches the database."""
