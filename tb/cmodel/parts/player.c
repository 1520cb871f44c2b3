/* Plays the commands in one file on the model above, and writes the replies to another. A command
   is a letter and a number. Each buffer has its exact size, so that a sanitizer sees any overrun.
 */

#include <stdio.h>

static int play(void **model, int letter, int32_t number, FILE *commands, FILE *replies)
{
    int32_t room, count;
    uint64_t address;
    uint8_t *packet, *reply;
    if (letter == 'R') {
        TOP_model_free(*model);
        return (*model = TOP_model_new()) != NULL;
    }
    if (letter == 'L') {
        TOP_model_load(*model, number);
        return 1;
    }
    if (fread(&room, sizeof room, 1, commands) != 1 || fread(&address, 8, 1, commands) != 1)
        return 0;
    packet = (uint8_t *)malloc((size_t)number);
    reply = (uint8_t *)malloc((size_t)room);
    if (fread(packet, 1, (size_t)number, commands) != (size_t)number)
        return 0;
    count = room;
    if (letter == 'P')
        count = (int32_t)TOP_model_run(*model, packet, (size_t)number, reply, (size_t)room);
#ifdef PAGE_BYTES
    else if (!TOP_model_memory(*model, address, packet, (size_t)number, 1)
             || !TOP_model_memory(*model, address, reply, (size_t)room, 0))
        return 0;
#endif
    fwrite(&count, sizeof count, 1, replies);
    fwrite(reply, 1, (size_t)smaller(count, room), replies);
    free(packet);
    free(reply);
    return 1;
}

int main(void)
{
    FILE *commands = fopen("commands", "rb"), *replies = fopen("replies", "wb");
    void *model = TOP_model_new();
    int32_t command[2];
    while (fread(command, sizeof command, 1, commands) == 1)
        if (!play(&model, command[0], command[1], commands, replies))
            return 1;
    TOP_model_free(model);
    return fclose(commands) || fclose(replies);
}
