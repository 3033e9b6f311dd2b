"""Discrepancy reports: their messages, their store, their replay and their delivery.

store = Store(settings.i3.reports)
for report in store.reports():  # store.py
    today = replay(report.members, router, time.time())  # replay.py
resolve(settings, report.number, "DiscrepancyCorrected", "Moved the point.")  # actions.py
"""
