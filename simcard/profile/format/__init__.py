"""The JSON format of a profile: its model, schema and documents."""
