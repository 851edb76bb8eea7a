"""The embedded broker and the simulated market."""
