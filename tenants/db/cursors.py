from tenants.db.internals import binding_cursor, use_fast_time_loader

__all__ = ["binding_cursor", "use_fast_time_loader"]
