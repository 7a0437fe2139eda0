"""Set up a real lab: check it, calibrate its sensors and identify its vehicles."""
