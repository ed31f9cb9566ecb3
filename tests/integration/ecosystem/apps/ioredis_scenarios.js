const assert = require('node:assert/strict');
const Redis = require('ioredis');
const { collect, range, run, until, url } = require('./scenario');

run({
  async pipelines_and_transactions() {
    const redis = new Redis(url, { connectionName: 'shop', enableAutoPipelining: true });
    assert.match(await redis.client('INFO'), / name=shop /);
    const counts = await Promise.all(range(200).map(() => redis.incr('visits')));
    assert.deepEqual(counts, range(200).map((i) => i + 1));

    const bytes = Buffer.from(range(256));
    const replies = await redis.multi()
      .set('blob', bytes).getBuffer('blob').hset('user', { name: 'Ada' }).hgetall('user').exec();
    assert.deepEqual(replies, [[null, 'OK'], [null, bytes], [null, 1], [null, { name: 'Ada' }]]);

    await redis.watch('visits');
    await redis.duplicate().incr('visits');
    assert.equal(await redis.multi().del('visits').exec(), null);
  },

  async reloads_a_flushed_script() {
    const redis = new Redis(url);
    redis.defineCommand('add', {
      numberOfKeys: 1,
      lua: "return redis.call('INCRBY', KEYS[1], ARGV[1])",
    });
    assert.equal(await redis.add('sum', 2), 2);
    await redis.script('FLUSH');
    assert.equal(await redis.add('sum', 3), 5);
  },

  async scan_streams() {
    const redis = new Redis(url);
    const names = range(1000).map((i) => `item:${i}`);
    await redis.mset(names.flatMap((name) => [name, 1]));
    await redis.sadd('all', names);
    for (const stream of [redis.scanStream({ match: 'item:*' }), redis.sscanStream('all')]) {
      assert.deepEqual(new Set((await stream.toArray()).flat()), new Set(names));
    }
  },

  async resubscribes_after_a_disconnection() {
    const redis = new Redis(url);
    const subscriber = redis.duplicate();
    const messages = collect(2, (add) => subscriber.on('pmessage', (...words) => add(words)));
    await subscriber.psubscribe('news.*');
    await redis.publish('news.a', 'before');
    await subscriber.ping();
    assert.equal(await redis.client('KILL', 'TYPE', 'pubsub'), 1);
    await until(() => redis.publish('news.b', 'after'));
    assert.deepEqual(await messages,
      [['news.*', 'news.a', 'before'], ['news.*', 'news.b', 'after']]);
  },
});
