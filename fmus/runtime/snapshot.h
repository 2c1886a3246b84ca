/* The FMU state. It is one flat block, so it is its own serialisation. */
typedef struct {
    uint64_t size;
    char token[48];
    Core core;
    uint64_t counts[DELAYS + 1];
    Pending pending[]; /* the queues, one after the other */
} Snapshot;

static int take_snapshot(Instance *self, void **state) {
    size_t size = sizeof(Snapshot);
    for (int i = 0; i < DELAYS; i++)
        size += (self->queues[i].end - self->queues[i].first) * sizeof(Pending);
    Snapshot *snapshot = realloc(*state, size);
    if (!snapshot) return fail(self, "no memory left for the state");
    refresh(self);
    memset(snapshot, 0, size);
    snapshot->size = size;
    memcpy(snapshot->token, TOKEN, sizeof TOKEN);
    snapshot->core = self->core;
    Pending *to = snapshot->pending;
    for (int i = 0; i < DELAYS; i++) {
        const Queue *queue = &self->queues[i];
        snapshot->counts[i] = queue->end - queue->first;
        for (size_t j = queue->first; j < queue->end; j++) *to++ = queue->items[j];
    }
    *state = snapshot;
    return OK;
}

static int apply_snapshot(Instance *self, const Snapshot *snapshot) {
    if (!snapshot) return fail(self, "there is no state to set");
    const Pending *from = snapshot->pending;
    for (int i = 0; i < DELAYS; i++) {
        Queue *queue = &self->queues[i];
        queue->first = queue->end = 0;
        if (!reserve(queue, snapshot->counts[i])) return fail(self, "no memory left for the state");
        while (queue->end < snapshot->counts[i]) queue->items[queue->end++] = *from++;
    }
    self->core = snapshot->core;
    self->failed = false;
    self->stale = self->parameters_changed = true;
    return OK;
}

static int free_snapshot(void **state) {
    if (state) free(*state), *state = NULL;
    return OK;
}

static int snapshot_size(Instance *self, const Snapshot *snapshot, size_t *size) {
    if (!snapshot) return fail(self, "there is no state to serialise");
    *size = snapshot->size;
    return OK;
}

static int serialise(Instance *self, const Snapshot *snapshot, void *bytes, size_t size) {
    if (!snapshot || size < snapshot->size) return fail(self, "the state does not fit the buffer");
    memcpy(bytes, snapshot, snapshot->size);
    return OK;
}

static bool is_valid(const Snapshot *snapshot, size_t size) {
    if (size < sizeof(Snapshot) || snapshot->size != size) return false;
    size_t left = (size - sizeof(Snapshot)) / sizeof(Pending);
    for (int i = 0; i < DELAYS; i++) {
        if (snapshot->counts[i] > left) return false;
        left -= snapshot->counts[i];
    }
    return !memcmp(snapshot->token, TOKEN, sizeof TOKEN);
}

static int deserialise(Instance *self, const void *bytes, size_t size, void **state) {
    Snapshot *snapshot = malloc(size + 1);
    if (!snapshot) return fail(self, "no memory left for the state");
    memcpy(snapshot, bytes, size);
    if (!is_valid(snapshot, size)) {
        free(snapshot);
        return fail(self, "the saved state is cut short or belongs to another model");
    }
    *state = snapshot;
    return OK;
}
