const assert = require('node:assert/strict');
const { FlowProducer, Queue, QueueEvents, Worker } = require('bullmq');
const { collect, range, run, until, url } = require('./scenario');

const options = { connection: { url } };
const queue = new Queue('jobs', options);

// Resolves to the first `count` jobs that a new worker completes.
function work(count, processor) {
  const worker = new Worker('jobs', processor, options);
  return collect(count, (add) => worker.on('completed', add));
}

run({
  async prioritised_jobs() {
    const priorities = [5, 1, 2000000, 3, 1];
    await queue.addBulk(priorities.map((priority, i) => ({ name: `${i}`, opts: { priority } })));
    const jobs = await work(5, async () => {});
    assert.deepEqual(jobs.map((job) => job.name), ['1', '4', '3', '0', '2']);
  },

  async delayed_jobs() {
    const completed = work(2, async () => Date.now());
    await queue.add('next week', {}, { delay: 7 * 86400 * 1000 });
    await queue.add('soon', {}, { delay: 150 });
    await queue.add('later', {}, { delay: 300 });
    const jobs = await completed;
    assert.deepEqual(jobs.map((job) => job.name), ['soon', 'later']);
    assert.ok(jobs[0].returnvalue >= jobs[0].timestamp + 150);
    assert.ok(jobs[1].returnvalue >= jobs[1].timestamp + 300);
    assert.deepEqual((await queue.getDelayed()).map((job) => job.name), ['next week']);
  },

  async retried_jobs() {
    const opts = { attempts: 3, backoff: { type: 'exponential', delay: 20 } };
    const { id: hopeless } = await queue.add('hopeless', { failures: 3 }, opts);
    await queue.add('flaky', { failures: 2 }, opts);
    const [flaky] = await work(1, async (job) => {
      if (job.attemptsMade < job.data.failures) throw new Error(`attempt ${job.attemptsMade}`);
    });
    assert.deepEqual([flaky.name, flaky.attemptsMade], ['flaky', 3]);
    await until(async () => await queue.getJobState(hopeless) === 'failed');
    assert.equal((await queue.getJob(hopeless)).failedReason, 'attempt 2');
  },

  async flows_and_events() {
    const events = new QueueEvents('jobs', { ...options, lastEventId: '0' });
    const children = [1, 2, 3].map((data) => ({ name: 'square', queueName: 'jobs', data }));
    const flow = { name: 'sum', queueName: 'jobs', children };
    const { job } = await new FlowProducer(options).add(flow);
    work(4, async (each) => (each.name === 'square'
      ? each.data ** 2
      : Object.values(await each.getChildrenValues()).reduce((a, b) => a + b)));
    assert.equal(await job.waitUntilFinished(events), 14);
    // This one reads CLIENT LIST.
    await until(async () => await queue.getWorkersCount() === 1);
    await queue.obliterate({ force: true });
    assert.equal(await queue.getCompletedCount(), 0);
  },

  // The test kills the server meanwhile. A job whose hand-over was cut off comes back as stalled.
  async many_jobs() {
    const count = 300;
    await queue.addBulk(range(count).map((data) => ({ name: 'double', data })));
    const recovery = { lockDuration: 1000, stalledInterval: 250, maxStalledCount: 1000 };
    const worker = new Worker('jobs', async (job) => {
      await new Promise((resolve) => setTimeout(resolve, 10));
      if (job.data === count - 1) await until(async () => (await queue.client).exists('restarted'));
      return 2 * job.data;
    }, { ...options, ...recovery, concurrency: 8 });
    for (const each of [queue, worker]) each.on('error', (error) => console.log(error.message));
    await until(async () => await queue.getCompletedCount() === count);
    const results = (await queue.getCompleted()).map((job) => job.returnvalue);
    assert.deepEqual(results.sort((a, b) => a - b), range(count).map((i) => 2 * i));
  },
});
