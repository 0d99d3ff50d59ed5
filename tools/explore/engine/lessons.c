#include "engine/lessons.h"
#include "engine/engine.h"

struct lesson *lessons;
uint32_t lesson_count;

void lesson_learn(struct lesson lesson)
{
    static uint32_t room;
    lessons = grow(lessons, lesson_count, &room, sizeof *lessons);
    lessons[lesson_count++] = lesson;
}

bool lesson_says_racing(uintptr_t site)
{
    for (uint32_t i = 0; i < lesson_count; i++) {
        if (lessons[i].address == site && !lessons[i].size)
            return true;
    }
    return false;
}

uint32_t lesson_widest(uintptr_t address, uint32_t size)
{
    for (uint32_t i = 0; i < lesson_count; i++) {
        if (address - lessons[i].address < lessons[i].size && lessons[i].size > size)
            size = lessons[i].size;
    }
    return size;
}
