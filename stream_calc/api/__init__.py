"""The Python API. Users import its names from `stream_calc` itself."""
