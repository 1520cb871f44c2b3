/* ---- The functions that are declared at the top ---- */

struct model {
    const struct image *image;
    struct beats beats[2];
    struct memory memory;
};

void *TOP_model_new(void)
{
    struct model *model = (struct model *)calloc(1, sizeof *model);
    if (model)
        model->image = &images[0];
    return model;
}

void TOP_model_free(void *handle)
{
    struct model *model = (struct model *)handle;
    if (!model)
        return;
    forget(&model->memory);
    free(model->beats[0].values);
    free(model->beats[1].values);
    free(model);
}

size_t TOP_model_run(void *handle, const uint8_t *packet, size_t bytes, uint8_t *reply, size_t room)
{
    struct model *model = (struct model *)handle;
    struct reply out;
    size_t count;
    out.bytes = reply;
    out.room = room;
    out.count = model->beats[0].count = model->beats[1].count = 0;
    model->beats[0].lost = model->beats[1].lost = 0;
    count = answer(&model->memory, model->image, packet, bytes, model->beats, &out);
    return model->beats[0].lost || model->beats[1].lost ? 0 : count;
}

int TOP_model_load(void *handle, int image)
{
    int known = image >= 0 && (size_t)image < sizeof images / sizeof *images;
    ((struct model *)handle)->image = known ? &images[image] : NULL;
    return known;
}

int TOP_model_beat(void *handle, int output, size_t beat)
{
    const struct beats *beats = &((struct model *)handle)->beats[output != 0];
    return beat < beats->count ? beats->values[beat] : -1;
}
