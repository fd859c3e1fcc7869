from arjax.engine.compact import Room
def choose_room(options, n, k):
    if not options.method.traits.takes_padding: return Room.tuned(options.plan.structure)
    return Room.of(options.plan.structure, n, k, options.method.traits.conditional)
