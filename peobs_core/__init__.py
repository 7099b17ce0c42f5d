"""The parameter-estimation-based extended observer of Glushchenko and Lastochkin."""
