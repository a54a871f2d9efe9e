"""Binds a spec to its source's columns: fields, expressions, inputs and the job."""
