"""From snapshots to profiles, maps, images and figures."""
