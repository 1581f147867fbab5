"""Timetables, rules, pairings and delays from files as people save them."""
