"""What scenarios and daemons' configurations share: checked TOML tables, homes and tariffs."""
