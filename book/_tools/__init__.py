"""The programs behind ``make outputs`` and ``make pdf``."""
