from tests.cli.operator.desk import bare, desk  # noqa: F401
