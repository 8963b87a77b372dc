// Sharing tasks among threads. They end with the call, so a fork has nothing to inherit.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

#include "interface.h"

namespace fractile {

struct Cancelled {};

class Team {
 public:
  Team() = default;
  explicit Team(FractileTeam* given)
      : threads_(std::max(given->threads, 1)), cancelled_(&given->cancelled) {}

  int threads() const { return threads_; }

  Team alone() const {
    Team one = *this;
    one.threads_ = 1;
    return one;
  }

  void stop_if_cancelled() const {
    if (cancelled_ && *cancelled_) throw Cancelled();
  }

  // Hands out the numbers below `count`, each once.
  class Tasks {
   public:
    Tasks(int64_t count, const Team& team) : count_(count), team_(team) {}

    bool next(int64_t& task) {
      team_.stop_if_cancelled();
      task = next_.fetch_add(1, std::memory_order_relaxed);
      return task < count_;
    }
    void drop_the_rest() { next_ = count_; }

   private:
    const int64_t count_;
    const Team& team_;
    std::atomic<int64_t> next_{0};
  };

  // Each thread calls `work` once, which takes tasks until none is left.
  void share(int64_t count, const std::function<void(Tasks&)>& work) const {
    Tasks tasks(count, *this);
    std::exception_ptr failure;
    std::once_flag first_failure;
    in_parallel(int(std::min<int64_t>(threads_, count)), [&] {
      try {
        work(tasks);
      } catch (...) {
        std::call_once(first_failure, [&] { failure = std::current_exception(); });
        tasks.drop_the_rest();
      }
    });
    if (failure) std::rethrow_exception(failure);
  }

 private:
  // Threads start each other in a tree, so that many start as soon as a few.
  static void in_parallel(int threads, const std::function<void()>& work) {
    if (threads < 2) return work();
    std::thread helper;
    try {
      helper = std::thread(in_parallel, threads / 2, std::cref(work));
    } catch (const std::exception&) {
      return work();  // the system has no thread to spare
    }
    in_parallel(threads - threads / 2, work);
    helper.join();
  }

  int threads_ = 1;
  const volatile int32_t* cancelled_ = nullptr;
};

inline int64_t pieces(int64_t count, int64_t each) { return (count + each - 1) / each; }

}  // namespace fractile
