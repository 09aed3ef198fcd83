"""The charts and tables that reactive dispatch and FACTS allocation share."""
