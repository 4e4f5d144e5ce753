"""Readers: files as people have them in, Datasets on a regular clock out."""
