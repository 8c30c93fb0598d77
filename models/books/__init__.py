"""What a portfolio holds, from close to close: the paper book and the live one."""
