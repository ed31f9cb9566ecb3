// A producer and a worker of BullMQ. jobs.py says how it is driven.

const readline = require('node:readline');
const { Queue, Worker } = require('bullmq');

const UNDER_WAY = 100;
const connection = { url: process.env.REDIS_URL };
const data = { to: 'someone@example.com', template: 'welcome', body: 'x'.repeat(200) };

function fail(error) {
  console.error(error);
  process.exit(1);
}

const queue = new Queue('mail', { connection, defaultJobOptions: { removeOnComplete: 1000 } });
// It takes a long silence for a lost connection, and the server is stopped between its turns.
const worker = new Worker('mail', async (job) => job.data.number,
  { connection, concurrency: 10, drainDelay: 3600 });
queue.on('error', fail);
worker.on('error', fail);
worker.on('failed', (job, error) => fail(error));

const completions = new Map();
worker.on('completed', (job, number) => completions.get(number)());

let jobs = 0;

async function keepOneUnderWay(deadline) {
  do {
    const number = jobs++;
    const completed = new Promise((resolve) => completions.set(number, resolve));
    await queue.add('send', { ...data, number });
    await completed;
    completions.delete(number);
  } while (performance.now() < deadline);
}

async function main() {
  for await (const seconds of readline.createInterface({ input: process.stdin })) {
    const [began, before] = [performance.now(), jobs];
    const deadline = began + 1000 * seconds;
    await Promise.all(Array.from({ length: UNDER_WAY }, () => keepOneUnderWay(deadline)));
    console.log(`${jobs - before} ${(performance.now() - began) / 1000}`);
  }
  process.exit(0);
}

main().catch(fail);
