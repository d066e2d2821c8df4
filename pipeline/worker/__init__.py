"""The Faust worker: raw topics in, snapshots and events out, with nothing lost or repeated.

`service` runs the process, `app` declares what Faust runs, and `graphs` keeps one `session` going
for each graph that Faust assigns. A session is two loops, `joining` and `detecting`. Each starts
from its checkpoint and from what the output topics hold, so starting a new session is the answer
to every fault.
"""
