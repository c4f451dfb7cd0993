// Threads, progress and interruption of a long computation.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <future>
#include <memory>
#include <system_error>
#include <thread>
#include <vector>

namespace crosstally {

class Control {
public:
    // `report` gets the fraction done, only on the constructing thread, and throws to stop the work.
    Control(int threads, std::function<void(double)> report) : threads_(threads), report_(std::move(report)) {}

    int threads() const { return threads_; }
    void set_progress(double fraction) { progress_.store(fraction, std::memory_order_relaxed); }

    // Any thread calls this every few milliseconds of work.
    void check() {
        if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
        if (std::this_thread::get_id() != owner_ || Clock::now() < next_report_) return;
        next_report_ = Clock::now() + kInterval;
        report_(progress_.load(std::memory_order_relaxed));
    }

    // Runs task(index, worker) for every index, on at most `threads` workers. The first failure stops them all.
    template <class Task>
    void for_each(std::size_t count, int threads, Task task) {
        std::atomic<std::size_t> next{0};
        const auto work = [&](int worker) {
            for (std::size_t index; (index = next.fetch_add(1)) < count;) task(index, worker);
        };
        const int workers = int(std::min<std::size_t>(threads, count));
        if (workers < 2) return work(0);
        // Declared first, so that it acts once the helpers have ended: the caller may go on after a failure.
        const std::unique_ptr<Control, void (*)(Control*)> restart(this, [](Control* self) { self->stopped_ = false; });
        std::vector<std::future<void>> helpers;
        guarded([&] {
            start(helpers, workers, work);
            work(0);
            for (auto& helper : helpers)
                while (helper.wait_for(kInterval) != std::future_status::ready) check();
        });
        for (auto& helper : helpers) helper.get();
    }

private:
    using Clock = std::chrono::steady_clock;
    struct Stopped {};
    static constexpr std::chrono::milliseconds kInterval{100};

    template <class Work>
    void start(std::vector<std::future<void>>& helpers, int workers, const Work& work) {
        try {
            for (int worker = 1; worker < workers; ++worker)
                helpers.push_back(
                    std::async(std::launch::async, [this, &work, worker] { guarded([&] { work(worker); }); }));
        } catch (const std::system_error&) {
            // The system has no more threads to give; those that started share the work.
        }
    }

    template <class Work>
    void guarded(Work work) {
        try {
            work();
        } catch (const Stopped&) {
            // The thread that failed carries the cause.
        } catch (...) {
            stopped_ = true;
            throw;
        }
    }

    int threads_;
    std::function<void(double)> report_;
    std::thread::id owner_ = std::this_thread::get_id();
    Clock::time_point next_report_ = Clock::now() + kInterval;
    std::atomic<bool> stopped_{false};
    std::atomic<double> progress_{0};
};

// Counts one thread's steps, and looks up from the work every millisecond or so.
class Pacer {
public:
    explicit Pacer(Control& control) : control_(control) {}

    void step(std::size_t steps = 1) {
        if ((steps_ += steps) < (1 << 17)) return;
        steps_ = 0;
        control_.check();
    }

private:
    Control& control_;
    std::size_t steps_ = 0;
};

}  // namespace crosstally
