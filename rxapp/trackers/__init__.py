"""Offset and channel trackers: one interface, one registry, one file a tracker."""
