"""The lark grammar of the expression language."""
