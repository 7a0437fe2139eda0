"""`hoverfleet check`: try each part of a lab, and say how to mend what fails. Nothing fires."""
