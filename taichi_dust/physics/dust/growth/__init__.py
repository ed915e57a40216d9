"""Coagulation and fragmentation."""
