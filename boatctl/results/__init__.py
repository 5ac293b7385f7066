"""Tables, exports, figures and the report, all made from a run's journal and its map."""
