"""A sample outdoors for a year: the weather and the sun (`_weather`), the sample's response to angle (`_response`), and
the energy that follows (`_energy`). Other packages may import `annual_yield` from `_energy`, and `_report`.
"""
