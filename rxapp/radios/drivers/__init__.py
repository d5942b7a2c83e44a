"""What all real radios share. Each device's driver runs in a process of its own.

    remote (Source, Transmitter) -> process ~~ pipes ~~> child -> receiving, sending -> a `Driver`

So a driver that hangs or crashes takes nothing with it, and the child mutes the radio if its parent dies.
"""
