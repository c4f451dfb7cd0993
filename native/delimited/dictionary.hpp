// The distinct texts of a column, numbered in the order in which they first appear.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

namespace crosstally {

class Dictionary {
public:
    struct Entry {
        std::string text;
        std::int64_t line;  // where it first appeared
    };

    std::int32_t code(std::string_view text, std::int64_t line) {
        const std::uint64_t key = key_of(text);
        for (std::size_t at = start_of(key);; at = (at + 1) & (slots_.size() - 1)) {
            const Slot& slot = slots_[at];
            if (slot.code < 0) return add(at, key, text, line);
            if (slot.key == key && (text.size() < 8 || entries_[slot.code].text == text)) return slot.code;
        }
    }

    const std::vector<Entry>& entries() const { return entries_; }

private:
    struct Slot {
        std::uint64_t key = 0;
        std::int32_t code = -1;
    };

    static constexpr std::uint64_t kSpread = 0x9E3779B97F4A7C15ULL;

    // A text of under eight bytes is its own key, behind a leading 1. A longer one gets a hash with the top bit set.
    static std::uint64_t key_of(std::string_view text) {
        std::uint64_t key = 1;
        if (text.size() < 8) {
            std::size_t at = 0;
            if (text.size() >= 4) {
                std::uint32_t first;
                std::memcpy(&first, text.data(), 4);
                at = 4;
                key = key << 32 | first;
            }
            for (; at < text.size(); ++at) key = key << 8 | static_cast<unsigned char>(text[at]);
            return key;
        }
        const auto mix = [&](std::size_t at) {
            std::uint64_t word;
            std::memcpy(&word, text.data() + at, 8);
            key = (key ^ word) * kSpread;
            key ^= key >> 32;
        };
        for (std::size_t at = 0; at + 8 < text.size(); at += 8) mix(at);
        mix(text.size() - 8);
        return key | 1ULL << 63;
    }

    std::size_t start_of(std::uint64_t key) const { return (key * kSpread) >> shift_; }

    std::int32_t add(std::size_t at, std::uint64_t key, std::string_view text, std::int64_t line) {
        const auto code = static_cast<std::int32_t>(entries_.size());
        entries_.push_back({std::string(text), line});
        slots_[at] = {key, code};
        if (2 * entries_.size() > slots_.size()) grow();
        return code;
    }

    void grow() {
        std::vector<Slot> old(2 * slots_.size());
        old.swap(slots_);
        --shift_;
        for (const Slot& slot : old) {
            if (slot.code < 0) continue;
            std::size_t at = start_of(slot.key);
            while (slots_[at].code >= 0) at = (at + 1) & (slots_.size() - 1);
            slots_[at] = slot;
        }
    }

    std::vector<Slot> slots_ = std::vector<Slot>(256);
    int shift_ = 64 - 8;
    std::vector<Entry> entries_;
};

}  // namespace crosstally
