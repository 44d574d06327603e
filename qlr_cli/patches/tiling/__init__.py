"""Cut a large picture into pieces, so that time follows the damage and memory stays bounded."""
