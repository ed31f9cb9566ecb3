# A Sidekiq application. Each job appends its name to the list "done".

require "sidekiq"

if Sidekiq::VERSION.to_i >= 7
  Sidekiq.default_configuration[:poll_interval_average] = 0.1
  Sidekiq.logger.level = :warn unless Sidekiq.server?
else
  Redis.silence_deprecations = true
  Sidekiq.options[:poll_interval_average] = 0.1
end

class Record
  include Sidekiq::Worker

  def perform(name)
    Sidekiq.redis { |redis| redis.rpush("done", name) }
  end
end

class Doomed
  include Sidekiq::Worker
  sidekiq_options retry: 0

  def perform
    raise "doomed"
  end
end

# Occupies its thread for as long as a file exists.
class Hold
  include Sidekiq::Worker

  def perform(path)
    File.write(path, "")
    sleep 0.01 while File.exist?(path)
  end
end
