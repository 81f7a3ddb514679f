"""Bytes in and out: text in any encoding, tables however they were saved, and NetCDF."""
