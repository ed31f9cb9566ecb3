# A producer that runs inside a worker of Sidekiq. jobs.py says how it is driven.

require "sidekiq"

UNDER_WAY = 100
DATA_OF_JOB = {"to" => "someone@example.com", "template" => "welcome", "body" => "x" * 200}
FINISHED = Thread::Queue.new

class SendMail
  include Sidekiq::Worker

  def perform(data)
    FINISHED << (data == DATA_OF_JOB)
  end
end

def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)

def await_job
  FINISHED.pop or raise "a job has come back changed"
end

def run_jobs(seconds)
  began = now
  jobs = UNDER_WAY.times { SendMail.perform_async(DATA_OF_JOB) }
  while now < began + seconds
    await_job
    SendMail.perform_async(DATA_OF_JOB)
    jobs += 1
  end
  UNDER_WAY.times { await_job }
  "#{jobs} #{now - began}"
end

# Sidekiq logs to standard output, which is for the reports alone.
REPORTS = $stdout.dup
REPORTS.sync = true
$stdout.reopen($stderr)
Redis.silence_deprecations = true if Sidekiq::VERSION.to_i < 7

Sidekiq.configure_server do |config|
  config.logger.level = :error
  # The server is stopped between its turns.
  config.redis = {network_timeout: 3600}
  config.on(:startup) do
    Thread.new do
      $stdin.each_line { |seconds| REPORTS.puts(run_jobs(seconds.to_f)) }
      exit!(0)
    rescue => error
      warn(error.full_message)
      exit!(1)
    end
  end
end
