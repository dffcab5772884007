"""The translation server.

A request passes `gate`, `fields`, `query`, `protocol`, `admission`, `documents` and `batching`.
"""
