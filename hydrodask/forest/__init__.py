"""Quantile regression forests (Meinshausen 2006) on binned rows."""
