"""Spark, classic or Connect."""
