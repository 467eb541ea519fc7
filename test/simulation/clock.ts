/** Fake milliseconds, and a heap of what is to happen. */
export class Clock {
  now = 1000;
  heap = [];
  scheduled = 0;

  after(delay, action) {
    this.at(this.now + delay, action);
  }

  at(time, action) {
    const { heap } = this;
    const event = { time, order: this.scheduled++, action };
    let index = heap.length;
    for (; index > 0 && isEarlier(event, heap[(index - 1) >> 1]); index = (index - 1) >> 1) {
      heap[index] = heap[(index - 1) >> 1];
    }
    heap[index] = event;
  }

  /** Moves to the next event and runs it. False if there is none. */
  step() {
    const { heap } = this;
    if (heap.length === 0) return false;
    const next = heap[0];
    const last = heap.pop();
    let index = 0;
    for (let child = 1; child < heap.length; index = child, child = 2 * index + 1) {
      if (child + 1 < heap.length && isEarlier(heap[child + 1], heap[child])) child++;
      if (!isEarlier(heap[child], last)) break;
      heap[index] = heap[child];
    }
    if (heap.length > 0) heap[index] = last;
    this.now = Math.max(this.now, next.time);
    next.action();
    return true;
  }
}

const isEarlier = (a, b) => a.time < b.time || (a.time === b.time && a.order < b.order);
