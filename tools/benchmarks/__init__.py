"""The measurements behind `tools/compare`: one module for each table, and what they run on."""
