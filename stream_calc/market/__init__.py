"""What all families share: calendars, FX, latest values and bond maths."""
