"""What several slow families share."""
