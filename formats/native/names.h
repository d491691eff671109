// Names, numbered in the order of their arrival.
#pragma once
#include <vector>

#include "text.h"

namespace pdcs_scanner {

class NameTable {
    struct Slot {
        uint32_t hash = 0;
        int32_t number = -1;
    };
    std::string text;
    std::vector<size_t> starts{0};
    std::vector<Slot> slots = std::vector<Slot>(64);

    static uint32_t hash_of(Word name) {
        uint64_t hash = 0x9e3779b97f4a7c15ULL;
        for (const char c : name) hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001b3ULL;
        return static_cast<uint32_t>(((hash ^ (hash >> 32)) * 0xff51afd7ed558ccdULL) >> 32);
    }

    // The slot that holds the name, or the empty one where it belongs.
    size_t slot_of(Word name, uint32_t hash) const {
        size_t at = hash & (slots.size() - 1);
        while (slots[at].number >= 0 && (slots[at].hash != hash || (*this)[slots[at].number] != name))
            at = (at + 1) & (slots.size() - 1);
        return at;
    }

    void grow() {
        std::vector<Slot> old(slots.size() * 2);
        old.swap(slots);
        for (const Slot& slot : old) {
            if (slot.number < 0) continue;
            size_t at = slot.hash & (slots.size() - 1);
            while (slots[at].number >= 0) at = (at + 1) & (slots.size() - 1);
            slots[at] = slot;
        }
    }

public:
    int32_t size() const { return static_cast<int32_t>(starts.size() - 1); }

    Word operator[](int32_t number) const {
        const size_t at = static_cast<size_t>(number);
        return Word(text.data() + starts[at], starts[at + 1] - starts[at]);
    }

    // -1 if the name is unknown.
    int32_t find(Word name) const { return slots[slot_of(name, hash_of(name))].number; }

    // The name's number, which is the old size() if it is new.
    int32_t insert(Word name) {
        if (starts.size() * 2 > slots.size()) grow();
        const uint32_t hash = hash_of(name);
        Slot& slot = slots[slot_of(name, hash)];
        if (slot.number < 0) {
            if (size() == INT32_MAX - 1) throw ScanError("there are more names than 32-bit indices can number");
            slot = {hash, size()};
            text.append(name);
            starts.push_back(text.size());
        }
        return slot.number;
    }
};

}  // namespace pdcs_scanner
