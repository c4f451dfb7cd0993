// Codes for a column of Arrow text that has few distinct values, and whose values are mostly short.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <vector>

namespace crosstally {

constexpr std::size_t kMostTexts = 255;

// Gives each row the place of its text among the distinct ones, and fills `firsts` with the row in which each is first
// seen. Returns false, early, if there are over kMostTexts. A text of up to 16 bytes is compared as two words.
template <typename Offset>
bool code_texts(const Offset* offsets, std::size_t rows, const std::uint8_t* bytes, std::size_t size,
                std::uint8_t* __restrict codes, std::vector<std::size_t>& firsts) {
    struct Slot {
        std::uint64_t head = 0, tail = 0, length = ~std::uint64_t{0};
        std::int64_t code = -1;
    };
    constexpr int kBits = 11;
    constexpr std::uint64_t kMixer = 0x9E3779B97F4A7C15;
    std::vector<Slot> table(1 << kBits);
    Slot* const slots = table.data();
    const auto word = [](const std::uint8_t* at) {
        std::uint64_t value;
        std::memcpy(&value, at, 8);
        return value;
    };
    // The masks are made from bytes, so that they hold in either byte order.
    static constexpr std::uint8_t kOnes[16] = {255, 255, 255, 255, 255, 255, 255, 255};
    for (std::size_t row = 0; row < rows; ++row) {
        const auto start = static_cast<std::uint64_t>(offsets[row]), end = static_cast<std::uint64_t>(offsets[row + 1]);
        if (start > end || end > size) throw std::invalid_argument("the offsets of a text column are out of range");
        const std::uint64_t length = end - start;
        std::uint64_t head = 0, tail = 0, hash = 0;
        if (length > 8) {
            head = word(bytes + start), tail = word(bytes + end - 8), hash = tail * kMixer;
            for (std::uint64_t at = start + 8; at + 8 < end; at += 8) hash = (hash ^ word(bytes + at)) * kMixer;
        } else if (start + 8 <= size) {
            head = word(bytes + start) & word(kOnes + 8 - length);
        } else {
            std::uint8_t padded[8] = {};
            std::copy_n(bytes + start, length, padded);
            head = word(padded);
        }
        hash ^= head;
        std::size_t place = (hash * kMixer) >> (64 - kBits);
        const Slot& usual = slots[place];
        if (!((usual.head ^ head) | (usual.tail ^ tail) | (usual.length ^ length)) && length <= 16) {
            codes[row] = static_cast<std::uint8_t>(usual.code);
            continue;
        }
        for (;; place = (place + 1) % (1 << kBits)) {
            Slot& slot = slots[place];
            if (slot.code < 0) {
                if (firsts.size() == kMostTexts) return false;
                slot = {head, tail, length, static_cast<std::int64_t>(firsts.size())};
                firsts.push_back(row);
            } else if (slot.head != head || slot.tail != tail || slot.length != length ||
                       (length > 16 && std::memcmp(bytes + start, bytes + offsets[firsts[slot.code]], length))) {
                continue;
            }
            codes[row] = static_cast<std::uint8_t>(slot.code);
            break;
        }
    }
    return true;
}

}  // namespace crosstally
