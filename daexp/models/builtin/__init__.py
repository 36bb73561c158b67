"""The models that come with daexp: a file each, and the pieces that a few of them share."""
