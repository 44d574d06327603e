"""The completion methods. `registry` finds them by name; nothing here touches a file or prints."""
